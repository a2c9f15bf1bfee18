(: Casting: how many sales fetched 40 or more. :)
<q05>{ count(/site/closed_auctions/closed_auction[price >= 40]) }</q05>
