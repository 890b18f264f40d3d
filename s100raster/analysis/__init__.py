"""Questions that are asked of depths: how deep is the water at a time, and where is it least?"""
