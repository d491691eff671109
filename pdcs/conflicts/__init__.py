"""Why a problem is infeasible or unbounded, and what would mend it."""
