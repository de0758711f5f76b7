"""Where tasks run: the plan, pools, isolation and progress."""
