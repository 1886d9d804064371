"""Charts, amounts and wording that a simulation's report and the daemon's page share."""
