"""What a webhook has not been sent, who is failing, and sending it again."""
