"""The stated limits on a spec. Past one comes a SpecError, before time or memory runs out."""

# Characters in a spec and in the definitions that it uses, together.
MAX_TEXT_LENGTH = 200_000

# Levels of brackets, operators and definitions. Passes recurse over the tree with a few frames a
# level, so this must stay well under Python's default recursion limit of 1,000.
MAX_DEPTH = 100

# Nodes in a formula once its definitions, and `<->`, `xor` and `W`, are written out.
MAX_NODES = 100_000

# Alternatives in a disjunctive normal form, and predicates in all of them together.
MAX_DNF_TERMS = 4_096
MAX_DNF_PREDICATES = 200_000

# Samples in a window, or in a formula's horizon.
MAX_SAMPLES = 10_000_000

# Numbers in the state of an online monitor.
MAX_MONITOR_MEMORY = 100_000_000

# Magnitude of a constant, written or computed. Its cube is still a finite float64.
MAX_CONSTANT = 1e100

# Magnitude of a constant exponent.
MAX_EXPONENT = 1_000

# Steps in a controller's mission. A run keeps every state in memory.
MAX_MISSION_STEPS = 1_000_000

# Entries of a table in `define`.
MAX_KNOTS = 100_000

# Robots in a team.
MAX_ROBOTS = 24

# Steps in a delay.
MAX_DELAY = 200

# Entries of a position, of a linear model's state, or of its input.
MAX_DIMENSION = 32

# For a funnel: its steps times the square of the entries of the state and the input together.
MAX_FUNNEL_SIZE = 2_000_000

# For a linear model: its fastest rate times `dt`, and the largest entry of one step's matrix.
MAX_PACE = 10_000
MAX_GROWTH = 1e12

# Visits, holds and laps of patrols in one plan.
MAX_EVENTS = 2_000

# For a batch of starts: the plans in one controller, and the searches that may end with none.
MAX_PLANS = 1_024
MAX_UNSOLVED_STARTS = 5_000
FUNNEL_COST = 16  # a funnel, or a search for one, counts as so many

# For a sweep: the points of its grid, each of which is planned afresh, and its rollouts.
MAX_GRID_POINTS = 100_000
MAX_ROLLOUTS = 100_000_000

# Corners of a polygon.
MAX_CORNERS = 10_000

# For a map: its cells, and the straight stretches of boundary between free cells and the rest.
MAX_MAP_CELLS = 25_000_000
MAX_MAP_EDGES = 500_000

# For a saved controller: the megabytes of its JSON once unpacked, and the values in that.
MAX_SAVED_MEGABYTES = 256
MAX_SAVED_VALUES = 8_000_000
