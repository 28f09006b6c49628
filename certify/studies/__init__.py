"""Many rates from one spec: parameter searches, sweeps, checks of whole folders, and plots."""
