"""`roundoff compare` and `roundoff qr`: QR methods on the user's own matrix."""
