"""Gridbee's dashboard. Start it with `streamlit run streamlit_app.py`."""

import streamlit as st

from pages.parts.frame import PAGES

pages = [st.Page(page.script, title=page.title, default=page is PAGES[0]) for page in PAGES]
st.navigation(pages, position="hidden").run()
