"""Equations and walls to stencils."""
