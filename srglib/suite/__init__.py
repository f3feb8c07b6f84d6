"""Run notebooks, export them as pages, and build the scorecard."""
