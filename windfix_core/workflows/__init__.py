"""Work on a whole project: creating one, grouping its stations, comparing variants, and the demo."""
