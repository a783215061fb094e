"""Tests of a reading. Each mends what is evident, refuses what is in doubt, or warns."""
