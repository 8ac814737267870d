# MySQL 8.4 from conda-forge, as Debian has only MariaDB. It lives in a temporary folder, listens on
# loopback at the port of MYSQL_URL, and gives up durability for speed.

mysql_dir=
mysql_pid=

start_mysql() {
  local port
  port=$(node -p 'new URL(process.env.MYSQL_URL).port || 3306') || return
  mysql_dir=$(mktemp -d) || return
  micromamba create -q -y -p "$mysql_dir/env" --override-channels -c conda-forge mysql-server=8.4 ||
    return
  local mysqld=(
    "$mysql_dir/env/bin/mysqld" --no-defaults --user="$(id -un)" --datadir="$mysql_dir/data"
    --innodb-flush-log-at-trx-commit=0 --innodb-flush-method=nosync --innodb-doublewrite=OFF
    --log-error-verbosity=1
  )
  "${mysqld[@]}" --initialize-insecure || return
  "${mysqld[@]}" --bind-address=127.0.0.1 --port="$port" --socket="$mysql_dir/socket" \
    --mysqlx=OFF --skip-log-bin --performance-schema=OFF &
  mysql_pid=$!
}

stop_mysql() {
  if [[ $mysql_pid ]]; then
    kill "$mysql_pid" 2>/dev/null || true
    wait "$mysql_pid" || true
  fi
  [[ -z $mysql_dir ]] || rm -rf "$mysql_dir"
}
