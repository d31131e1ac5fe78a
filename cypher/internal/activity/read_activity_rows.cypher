// A share of one run's rows, as columns.
MATCH {{rows}} WHERE $low <= id(row) % $shares < $high AND {{has_ids}}
RETURN {{columns}}
