"""The verdict: who is ahead, by how much, and how surely in each of two senses."""
