"""Many runs at once: planning them, launching them, and comparing them."""
