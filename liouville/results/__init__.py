"""What is asked of a method, what it gives back, how that is stored, and the RK4 reference."""
