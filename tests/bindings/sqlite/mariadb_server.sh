# shellcheck shell=bash
# A private MariaDB server, with the CONNECT engine from $MARIADB_PLUGINS. It reads no option file,
# and listens only on a socket in its own folder.

# Runs the statements on standard input, or those after -e.
maria() {
  mariadb --no-defaults --socket="$server_folder/socket" --user=root --batch --raw \
    --skip-column-names --default-character-set=utf8mb4 --database=bridge "$@"
}

# The caller must run stop_mariadb when it exits.
start_mariadb() {
  server_folder=$(mktemp -d)
  local attempt common=(--no-defaults --datadir="$server_folder/data" --user="$(id -un)")
  if mariadb-install-db "${common[@]}" --skip-test-db --auth-root-authentication-method=normal \
    >"$server_folder/log" 2>&1; then
    mkdir "$server_folder/data/bridge"
    PATH=$PATH:/usr/sbin mariadbd "${common[@]}" --skip-networking --socket="$server_folder/socket" \
      --plugin-dir="${MARIADB_PLUGINS:-/usr/lib/mysql/plugin}" --plugin-load=ha_connect \
      >"$server_folder/log" 2>&1 &
    server_pid=$!
    for ((attempt = 0; attempt < 600; attempt++)); do
      if maria -e 'SELECT 1' >/dev/null 2>&1; then return; fi
      kill -0 "$server_pid" 2>/dev/null || break
      sleep 0.1
    done
  fi
  cat "$server_folder/log" >&2
  echo "The MariaDB server did not start." >&2
  return 1
}

stop_mariadb() {
  if [[ -n ${server_pid:-} ]] && kill "$server_pid" 2>/dev/null; then wait "$server_pid" || true; fi
  [[ -z ${server_folder:-} ]] || rm -rf "$server_folder"
}
