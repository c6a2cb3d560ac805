"""Upper limits on the arguments that set a size, beyond which memory would run out."""

DRAWS = 1_000_000
DRAWS_IN_A_CHAIN = 100_000  # on the command line
CUSTOMERS = 100_000_000  # in all the logs that one call simulates
STATES = 100
INTERVALS = 2_880  # in a day: one for each half minute
SERVERS = 1_000_000  # on the command line, in a network, and with general durations
WEEKS = 5_000
PERIODS = 10_000_000
COMPONENTS = 1_000
REALIZATIONS = 10_000_000
BLOCKS = 1_000_000
