(: Full text: the names of items whose description mentions gold. :)
<q14>{ /site//item[contains(description, "gold")]/name/text() }</q14>
