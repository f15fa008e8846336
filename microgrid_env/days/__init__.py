"""What an episode meets: dates, demand, weather, outages and forecasts. No action changes any of it."""
