"""Code shared by VPAs and imported assessments, whose results are tables of numbers and F by year and age."""
