(: Exact match: one person's name, by id. :)
<q01>{ /site/people/person[@id = "person0"]/name/text() }</q01>
