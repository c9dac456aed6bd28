"""Block diagrams, fault trees and networks, all solved by decision diagrams."""
