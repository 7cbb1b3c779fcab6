"""Every choice among methods, as functions of sizes and costs. Nothing here does the work.

- `routes.py`: which way to hold the logical state.
- `cuts.py`: which algorithm finds the spectrum of one component.
- `regions.py`: whether many regions share one evolution, or each takes its own light cone.

Costs are in the seconds of `_policy/costs.py`.
"""
