# Stack on any recipe: every task of a SLURM job shares each batch. The numbers of nodes and
# devices come from the job, and the nodes need the same folder of runs.
#
#   #SBATCH --nodes=2 --ntasks-per-node=4 --gpus-per-node=4
#   srun tsbench fit --model patchtst --data traffic --config slurm
trainer:
  strategy: ddp
