"""The monoid as generic kernels see it. `Algebra.run` fills these slots, and so compiles one kernel a monoid.

`p` is the array of limits and rates. Prefixes are called x, suffix bounds b, arc resources a.
"""

from typing import Any

from blownup.native.snapshot import Slot

# All elements of a form have one small width. Otherwise the widths and rooms below are 0.
FIXED: Any = Slot("FIXED")
# Whether elements end with limited sums. Their number is not known when compiling, so it costs no new kernel.
SUMS: Any = Slot("SUMS")
# The widths without those sums.
ARC_WIDTH: Any = Slot("ARC_WIDTH")
PREFIX_WIDTH: Any = Slot("PREFIX_WIDTH")
SUFFIX_WIDTH: Any = Slot("SUFFIX_WIDTH")
# How many numbers a buffer needs for an element with them.
PREFIX_ROOM: Any = Slot("PREFIX_ROOM")
SUFFIX_ROOM: Any = Slot("SUFFIX_ROOM")
# Whether prefixes have components that must be equal for one to dominate another.
GROUPED: Any = Slot("GROUPED")
# Whether a factor is a forward step, so that there may be a state graph.
STEPWISE: Any = Slot("STEPWISE")
# How many leading numbers of a suffix are plain components, which may be lowered to minus infinity.
# The limited sums follow them, and are plain too.
PLAIN_WIDTH: Any = Slot("PLAIN_WIDTH")
# The components that take in arc prices.
PRICED: Any = Slot("PRICED")
PRICED_COUNT: Any = Slot("PRICED_COUNT")
# The components of a wide prefix that dominance tests column by column, before it asks `rest_leq`.
SCREENED: Any = Slot("SCREENED")
SCREENED_COUNT: Any = Slot("SCREENED_COUNT")

extend: Any = Slot("extend")  # (x, a, out, p) -> length of out
prepend: Any = Slot("prepend")  # (a, b, out, p) -> length of out
prepend_priced: Any = Slot("prepend_priced")  # as prepend, but it may write the priced components alone
prefix_leq: Any = Slot("prefix_leq")  # (x, y, p)
suffix_leq: Any = Slot("suffix_leq")  # (b, c, p)
prefix_meet: Any = Slot("prefix_meet")  # (x, y, out, p) -> length of out
suffix_meet: Any = Slot("suffix_meet")  # (b, c, out, p) -> length of out
evaluate: Any = Slot("evaluate")  # (x, b, spare, p) -> the cost of x (+) b, infinite if it is infeasible
group: Any = Slot("group")  # (x, p) -> a hash of the components that must be equal
# These two leave out the limited sums, which the inner loops test column by column.
rest_leq: Any = Slot("rest_leq")
rest_evaluate: Any = Slot("rest_evaluate")
