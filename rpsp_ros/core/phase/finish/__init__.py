"""What follows every fit: corrections, the predicted error, and the gates that drop a pixel."""
