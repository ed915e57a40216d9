"""The simulation that users hold, and the stages that it goes through."""
