// A trained model, which runs name by its id.
MERGE (model:SmlpModel {network: $network, id: $id})
SET model.data = $data
