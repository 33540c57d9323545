"""The state-space surplus production model of JABBA (Skeljo and Winter 2022)."""
