"""The layout of the arrays in which kernels receive a queue's log."""

# An event table has a row for each gap in which nothing changes, and for what ends the gap.
# TIME is the gap's end, and INTERVAL says which value of the time-of-day profile applies.
TIME, GAP, BUSY, WAITING, KIND, INTERVAL = range(6)

# The event that ends a gap. The first three also index the rates, and a block's totals.
ARRIVAL, SERVICE, ABANDON, NOTHING, BLOCK_END = range(5)

# A window table has a row for each window. Its events are rows FIRST_ROW to STOP_ROW - 1.
OPENS, CLOSES, FIRST_ROW, STOP_ROW, FIRST_BUSY, FIRST_WAITING = range(6)

TOTALS = ("arrivals", "served", "abandoned", "busy_time", "waiting_time")
BUSY_TIME, WAITING_TIME = 3, 4
