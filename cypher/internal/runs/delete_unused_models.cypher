// The models that no run names.
MATCH (model:SmlpModel {network: $network})
WHERE NOT EXISTS { MATCH (:Run:SmlpRun {network: $network, model: model.id}) }
DETACH DELETE model
