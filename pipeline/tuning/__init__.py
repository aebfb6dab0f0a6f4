"""Search algorithms' settings on training trials, and judge the winners on held-out trials."""
