"""Multiple Alignment Format: `reader` streams it through the compiled `parser`; `slices` divides a file among jobs."""
