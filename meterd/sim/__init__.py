"""Whole communities on one machine: scenarios, virtual time, results and the report."""
