"""What every part shares: times, units, tables, errors, the settings and the languages."""
