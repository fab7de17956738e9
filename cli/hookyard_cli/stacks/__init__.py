"""What the command does through AWS's own APIs: deploying, checking, redriving and changing the key."""
