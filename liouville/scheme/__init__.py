"""From a transport problem and a scheme to the schedule of factors."""
