zone: Europe/Berlin
days: [Monday, Tuesday, Wednesday, Thursday, Friday]
opens: 8
closes: 18
