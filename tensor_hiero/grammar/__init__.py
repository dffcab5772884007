"""Rule extraction and scoring, the packed rule table, and matching it against sentences."""
