"""The Markov renewal kernel: phase expansion, regeneration points, and the periods between."""
