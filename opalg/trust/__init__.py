"""Values with their warnings, and what explains them: poles, reports and transitions."""
