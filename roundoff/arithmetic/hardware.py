"""The state of the processor, which other libraries can change under us."""

import struct

SMALLEST: float = struct.unpack("<d", (1).to_bytes(8, "little"))[0]
"""The smallest positive double. `SMALLEST + SMALLEST` is zero only while subnormal numbers are flushed."""


def flushing(name: str) -> str:
    return (
        f"the processor is set to flush subnormal numbers to zero, which falsifies underflow in {name}; "
        "the usual causes are torch.set_flush_denormal(True) and a library that was built with -ffast-math"
    )
