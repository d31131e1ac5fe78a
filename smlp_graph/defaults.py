"""What the library and the commands both use when an option is not given."""

METHOD = "learned"
WINDOW = 3
DECAY = 0.4
SIGN_RULE = "default"
SEED = 0
TOP = 10
BUDGET = 1_000_000
CHURN_SNAPSHOTS = 7
SURPRISES = 100
REFRESH_MIN_PROBABILITY = 0.01
TEST_SNAPSHOTS = 3
RUNS = 10
