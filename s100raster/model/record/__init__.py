"""What a source states besides its values, and what a writer loses of it."""
