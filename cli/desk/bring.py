"""Bringing a file of holdings to the desk."""

from fastapi import APIRouter

router = APIRouter()
