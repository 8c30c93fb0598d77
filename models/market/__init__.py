"""From stored observations to the aligned history that a decision may see."""
