// A network's saved models.
MATCH (model:SmlpModel {network: $network})
RETURN model.id AS id, model.data AS data
