"""The maths, as pure functions over arrays with one row per agent."""
