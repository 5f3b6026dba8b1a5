"""The `learned` strategy: a battery finds what its charge is worth by replaying the days that it has seen."""
