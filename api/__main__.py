"""`python -m lifebayes`"""

from lifebayes.cli import main

main()
