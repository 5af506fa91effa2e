<?php
// Has DokuWiki read its local settings from the example's folder, and leave those in /etc/dokuwiki alone.
define('DOKU_CONF', getenv('DIR') . '/conf/');
