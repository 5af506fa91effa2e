confidential_items: [salary, bonus]
inside_apps: [payroll, pensions]
