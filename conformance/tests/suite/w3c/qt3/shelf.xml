<shelf><book year="1999">One</book><book year="2004">Two</book></shelf>
