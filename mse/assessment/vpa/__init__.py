"""Virtual population analysis: ADAPT, Alt-VPA and XSA. All take the catch at age as exact."""
