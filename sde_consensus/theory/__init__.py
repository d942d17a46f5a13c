"""What is known of any dynamics without simulating them. The theorems of particular dynamics lie with those."""
