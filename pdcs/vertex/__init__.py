"""From an LP's optimum to an optimal vertex and its basis, by HiGHS's crossover and simplex."""
