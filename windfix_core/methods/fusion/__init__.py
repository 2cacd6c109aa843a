"""From the members' predictions to one forecast: weights, the SVR, direction and distribution."""
