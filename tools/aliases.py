"""Types that the tools share."""

from typing import Any

from numpy.typing import NDArray

Json = dict[str, Any]
Array = NDArray[Any]
