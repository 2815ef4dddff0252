"""A single run or legs as circuits whose shots give the means."""
