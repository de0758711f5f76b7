"""What is fitted: the schedule of origins, a task, and the fits of a task."""
