"""What each route does, by the part of the portal that it belongs to."""
