"""How units are watched, and the data sets that are simulated through that plan."""
