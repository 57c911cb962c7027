"""Measures as functions of time, in numbers. `solving` chooses the method from the laws."""
