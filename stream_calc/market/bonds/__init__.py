"""Bond maths: terms are resolved once into dated payments, and stateless pricers value all bonds at a time.

Money is per 100 of par outstanding, coupons and yields are percent a year, and days are `date.toordinal()` numbers.
A bond's figures do not depend, to the last bit, on which other bonds are valued with it.
"""
