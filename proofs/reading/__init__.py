"""From bytes to exact values. Nothing here does I/O or judges a proof."""
