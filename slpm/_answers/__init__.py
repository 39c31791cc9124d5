"""What users ask of a fit: one function a question, for either model."""
