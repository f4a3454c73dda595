"""The layout of the integer tables that Python writes and compiled code reads."""

# The frame: what all kernels of a run share. The buffers' addresses follow it.
STRIDE_Y, STRIDE_Z, CLOCK, PEAKS, WAITING_TICKS, TOTAL_TICKS, MPI_ERROR, BUFFERS = range(8)

# The clock, as doubles: a step starts at ORIGIN + (INDEX + step) * DT.
ORIGIN, INDEX, DT = range(3)

# A level: one kernel on one box. LOW, HIGH and SKEW are each followed by y and z.
FUNCTION, ARGUMENTS, STEP, LOW, HIGH, SKEW, LEVEL_WORDS = 0, 1, 2, 3, 6, 9, 12

# A pass: levels FIRST to LAST, on each tile in turn. Along each axis there are COUNT tiles; the
# first ends at CUT and the others are PITCH apart, and the two outermost are open-ended.
FIRST, LAST, COUNT, CUT, PITCH, PASS_WORDS = 0, 1, 2, 5, 8, 11

# A view of an array with strides of its own: its address at the padded origin, and its strides.
VIEW_START, VIEW_Y, VIEW_Z, VIEW_STEP, VIEW_WORDS = range(5)
