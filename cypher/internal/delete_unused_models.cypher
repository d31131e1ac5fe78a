// The models that no run names.
MATCH (model:SmlpModel {network: $network})
WHERE NOT EXISTS { MATCH (:Run {network: $network, model: model.id}) }
DELETE model
