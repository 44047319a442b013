"""What is shown of a plant and its results, in the terminal, in notebooks and on the report's page."""
