// Runs virtual vehicles of vda-5050-lib: node run.js SETTINGS_AS_JSON
// Each appends what it truly does to a file. After a kill, only its place and its load are left.
"use strict";
const fs = require("fs");
const { AgvController, VirtualAgvAdapter } = require("vda-5050-lib");

const settings = JSON.parse(process.argv[2]);

function start({ name, x, y, charge = 100 }) {
  const file = `${settings.folder}/${name}.log`;
  const lines = fs.existsSync(file) ? fs.readFileSync(file, "utf8").trim().split("\n") : [];
  let facts = lines.length ? JSON.parse(lines.at(-1)) : { x, y, theta: 0, loaded: false };
  const note = (more) => fs.appendFileSync(file, `${JSON.stringify({ ...facts, time: Date.now() / 1000, handled: null, ...more })}\n`);

  class Adapter extends VirtualAgvAdapter {
    attach(context) {
      super.attach(context);
      this.vehicleState.currentLoad = facts.loaded ? { loadType: "EPAL" } : undefined;
      this.controller.updatePartialState({ loads: facts.loaded ? [this.vehicleState.currentLoad] : [] });
      note({});
    }

    executeAction(context) {
      const { action, updateActionStatus } = context;
      context.updateActionStatus = (change) => {
        if (change.actionStatus === "FINISHED" && ["pick", "drop"].includes(action.actionType)) {
          facts.loaded = action.actionType === "pick";
          note({ handled: action.actionDescription });
        }
        updateActionStatus(change);
      };
      super.executeAction(context);
    }

    updateBatteryState(dx, dy) {
      super.updateBatteryState(dx, dy);
      const { x, y, theta } = this.vehicleState.position;
      facts = { ...facts, x, y, theta };
      note({});
    }
  }

  const transport = { brokerUrl: `mqtt://127.0.0.1:${settings.port}`, reconnectPeriod: 500 };
  const client = { interfaceName: "uagv", vdaVersion: "2.0.0", transport };
  const initialPosition = { mapId: "floor", x: facts.x, y: facts.y, theta: facts.theta, lastNodeId: "" };
  const adapter = { initialPosition, initialBatteryCharge: charge, ...settings.adapter };
  const controller = { agvAdapterType: Adapter, ...settings.controller };
  return new AgvController({ manufacturer: "acme", serialNumber: name }, client, controller, adapter).start();
}

Promise.all(settings.vehicles.map(start)).catch((error) => { console.error(error); process.exit(1); });
process.stdin.on("end", () => process.exit(0)).resume();
